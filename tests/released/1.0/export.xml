<?xml version="1.0" encoding="UTF-8"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">
  <Source>northmark simulator</Source>
  <Module>ObsPy 1.5.2</Module>
  <ModuleURI>https://www.obspy.org</ModuleURI>
  <Created>2010-01-01T00:00:00.000000Z</Created>
  <Network code="SY" startDate="2010-01-01T00:00:00.000000Z">
    <Description>SIM: simulated data</Description>
    <Station code="SIM" startDate="2010-01-01T00:00:00.000000Z">
      <Latitude unit="DEGREES">35.6</Latitude>
      <Longitude unit="DEGREES">140.1</Longitude>
      <Elevation unit="METERS">0.0</Elevation>
      <Site>
        <Name>SIM SIM (simulated)</Name>
      </Site>
      <Channel code="BNE" startDate="2010-01-01T00:00:00.000000Z" locationCode="00">
        <Latitude unit="DEGREES">35.6</Latitude>
        <Longitude unit="DEGREES">140.1</Longitude>
        <Elevation unit="METERS">0.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">90.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
        <SampleRate>20.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>400000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>m/s**2</Name>
            </InputUnits>
            <OutputUnits>
              <Name>count</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>m/s**2</Name>
              </InputUnits>
              <OutputUnits>
                <Name>count</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">1.0</NormalizationFrequency>
            </PolesZeros>
            <StageGain>
              <Value>400000.0</Value>
              <Frequency>1.0</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
      <Channel code="BNN" startDate="2010-01-01T00:00:00.000000Z" locationCode="00">
        <Latitude unit="DEGREES">35.6</Latitude>
        <Longitude unit="DEGREES">140.1</Longitude>
        <Elevation unit="METERS">0.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
        <SampleRate>20.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>400000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>m/s**2</Name>
            </InputUnits>
            <OutputUnits>
              <Name>count</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>m/s**2</Name>
              </InputUnits>
              <OutputUnits>
                <Name>count</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">1.0</NormalizationFrequency>
            </PolesZeros>
            <StageGain>
              <Value>400000.0</Value>
              <Frequency>1.0</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
      <Channel code="BNZ" startDate="2010-01-01T00:00:00.000000Z" locationCode="00">
        <Latitude unit="DEGREES">35.6</Latitude>
        <Longitude unit="DEGREES">140.1</Longitude>
        <Elevation unit="METERS">0.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
        <SampleRate>20.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>400000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>m/s**2</Name>
            </InputUnits>
            <OutputUnits>
              <Name>count</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>m/s**2</Name>
              </InputUnits>
              <OutputUnits>
                <Name>count</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">1.0</NormalizationFrequency>
            </PolesZeros>
            <StageGain>
              <Value>400000.0</Value>
              <Frequency>1.0</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
      <Channel code="BNE" startDate="2010-01-01T00:00:00.000000Z" locationCode="20">
        <Comment subject="Orientation corrected by northmark"><Value>Corrected on 2026-12-23: azimuth from 90 to 109.9. Estimated from 2 events, on a finding of misoriented. Tied to north by a survey.</Value></Comment>
        <Latitude unit="DEGREES">35.6</Latitude>
        <Longitude unit="DEGREES">140.1</Longitude>
        <Elevation unit="METERS">-20.0</Elevation>
        <Depth unit="METERS">20.0</Depth>
        <Azimuth unit="DEGREES" plusError="2.12" minusError="2.12" measurementMethod="northmark: pairs, survey">109.9</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
        <SampleRate>20.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>400000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>m/s**2</Name>
            </InputUnits>
            <OutputUnits>
              <Name>count</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>m/s**2</Name>
              </InputUnits>
              <OutputUnits>
                <Name>count</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">1.0</NormalizationFrequency>
            </PolesZeros>
            <StageGain>
              <Value>400000.0</Value>
              <Frequency>1.0</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
      <Channel code="BNN" startDate="2010-01-01T00:00:00.000000Z" locationCode="20">
        <Comment subject="Orientation corrected by northmark"><Value>Corrected on 2026-12-23: azimuth from 0 to 19.9. Estimated from 2 events, on a finding of misoriented. Tied to north by a survey.</Value></Comment>
        <Latitude unit="DEGREES">35.6</Latitude>
        <Longitude unit="DEGREES">140.1</Longitude>
        <Elevation unit="METERS">-20.0</Elevation>
        <Depth unit="METERS">20.0</Depth>
        <Azimuth unit="DEGREES" plusError="2.12" minusError="2.12" measurementMethod="northmark: pairs, survey">19.9</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
        <SampleRate>20.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>400000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>m/s**2</Name>
            </InputUnits>
            <OutputUnits>
              <Name>count</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>m/s**2</Name>
              </InputUnits>
              <OutputUnits>
                <Name>count</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">1.0</NormalizationFrequency>
            </PolesZeros>
            <StageGain>
              <Value>400000.0</Value>
              <Frequency>1.0</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
      <Channel code="BNZ" startDate="2010-01-01T00:00:00.000000Z" locationCode="20">
        <Latitude unit="DEGREES">35.6</Latitude>
        <Longitude unit="DEGREES">140.1</Longitude>
        <Elevation unit="METERS">-20.0</Elevation>
        <Depth unit="METERS">20.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
        <SampleRate>20.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>400000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>m/s**2</Name>
            </InputUnits>
            <OutputUnits>
              <Name>count</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>m/s**2</Name>
              </InputUnits>
              <OutputUnits>
                <Name>count</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">1.0</NormalizationFrequency>
            </PolesZeros>
            <StageGain>
              <Value>400000.0</Value>
              <Frequency>1.0</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
    </Station>
  </Network>
</FDSNStationXML>
