"""National Instruments X Series devices, through nidaqmx."""
