"""When the first P wave of an earthquake arrives.

The times are those of the iasp91 model: Kennett, B. L. N. and Engdahl, E. R. (1991), "Traveltimes for global earthquake
location and phase identification", Geophysical Journal International 105(2), 429–465.
"""

import numpy as np

_DEPTHS_KM = (0, 35, 100, 200, 300, 410, 550, 700)
# Each row is a distance in degrees, then the iasp91 time in seconds from each depth, as ObsPy's TauP gives it. TauP
# takes longer for one arrival than the methods take for a record; this is within a second of it beyond 5°.
_TABLE = np.array(
    [
        (0, 0.0, 5.8, 13.8, 26.1, 38.0, 50.4, 65.0, 79.7),
        (1, 19.2, 17.5, 20.4, 29.7, 40.3, 52.1, 66.2, 80.6),
        (2, 35.0, 31.3, 32.5, 38.5, 46.7, 56.9, 69.6, 83.1),
        (3, 48.8, 45.0, 45.7, 49.6, 55.7, 63.9, 75.0, 87.2),
        (5, 76.3, 72.5, 72.7, 74.4, 77.5, 82.5, 89.8, 99.0),
        (7.5, 110.6, 106.8, 106.6, 106.7, 107.4, 109.5, 112.7, 118.2),
        (10, 144.9, 141.1, 140.6, 139.2, 138.1, 137.2, 137.8, 140.1),
        (12.5, 179.1, 175.3, 174.2, 171.1, 168.5, 164.8, 163.6, 162.7),
        (15, 213.2, 209.3, 206.6, 202.1, 197.0, 192.0, 189.4, 185.4),
        (17.5, 245.4, 241.2, 237.3, 230.3, 224.2, 218.7, 213.2, 207.9),
        (20, 274.1, 269.5, 264.6, 257.3, 250.8, 243.6, 236.0, 230.2),
        (22.5, 301.0, 296.4, 291.2, 282.7, 274.4, 266.4, 258.5, 252.3),
        (25, 325.4, 320.4, 314.4, 305.4, 297.0, 288.8, 280.6, 274.2),
        (30, 370.3, 365.2, 359.1, 349.8, 341.3, 332.8, 324.2, 317.1),
        (35, 414.0, 408.9, 402.6, 393.2, 384.4, 375.7, 366.5, 358.7),
        (40, 456.3, 451.2, 444.7, 435.1, 426.1, 417.0, 407.3, 398.7),
        (45, 497.0, 491.8, 485.2, 475.3, 466.0, 456.6, 446.5, 437.2),
        (50, 535.9, 530.7, 523.9, 513.8, 504.2, 494.5, 483.9, 474.1),
        (55, 573.0, 567.7, 560.8, 550.5, 540.7, 530.7, 519.7, 509.3),
        (60, 608.3, 603.0, 596.0, 585.4, 575.4, 565.1, 553.7, 542.9),
        (65, 641.8, 636.4, 629.3, 618.5, 608.3, 597.8, 586.0, 574.7),
        (70, 673.4, 668.0, 660.8, 649.8, 639.5, 628.7, 616.6, 604.9),
        (75, 703.2, 697.8, 690.5, 679.4, 668.8, 657.8, 645.4, 633.3),
        (80, 731.2, 725.7, 718.3, 707.0, 696.3, 685.1, 672.4, 660.0),
        (85, 757.3, 751.7, 744.2, 732.8, 721.9, 710.6, 697.6, 684.8),
        (90, 781.3, 775.8, 768.2, 756.6, 745.6, 734.2, 721.0, 708.0),
        (95, 804.4, 798.8, 791.2, 779.6, 768.5, 757.0, 743.8, 730.7),
        (100, 826.7, 821.2, 813.5, 801.9, 790.8, 779.3, 766.0, 752.9),
        (105, 848.9, 843.4, 835.7, 824.1, 813.0, 801.5, 788.2, 775.1),
    ]
)


def p_slowness_s_deg(distance_deg: float, depth_km: float) -> float:
    """Find the horizontal slowness of the first P wave, from the slope of its travel times.

    Args:
        distance_deg: The epicentral distance, from 1 to 104°.
        depth_km: The depth of the source, from 0 to 700 km.

    Returns:
        Seconds for each degree of distance.
    """
    return (p_time_s(distance_deg + 1, depth_km) - p_time_s(distance_deg - 1, depth_km)) / 2


def p_time_s(distance_deg: float, depth_km: float) -> float:
    """Interpolate the travel time of the first P wave.

    Args:
        distance_deg: The epicentral distance. The core's shadow begins at 105°, so a greater one counts as 105°.
        depth_km: The depth of the source, from 0 to 700 km.

    Returns:
        Seconds after the origin time.
    """
    by_depth = [np.interp(distance_deg, _TABLE[:, 0], times_s) for times_s in _TABLE[:, 1:].T]
    return float(np.interp(depth_km, _DEPTHS_KM, by_depth))
