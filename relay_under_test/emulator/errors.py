"""How emulated firmware fails."""


class FirmwareFault(Exception):
    """A crash, a hang or a watchdog reset. The text names the cause, the address and the function."""


class ChipFault(Exception):
    """Raised by a model, which knows the cause. The processor adds the place and makes it a FirmwareFault."""
