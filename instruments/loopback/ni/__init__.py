"""The parts of the NI-DAQmx stand-in: its tasks, its device and its calls."""
