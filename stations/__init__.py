"""What is installed where: networks, sensors, epochs, orientations and events."""
