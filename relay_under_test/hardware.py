"""What a relay is built from, as against how it is set: its analog inputs, clock and contacts."""

from __future__ import annotations

from pydantic import BaseModel, ConfigDict, Field, field_validator

MAX_GAIN_ERROR_PCT = 50


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class PerInput(_Part):
    """One figure for each kind of analog input."""

    i2_a: float = 0.0
    u3_v: float = 0.0
    integrator_wb: float = 0.0
    voltage_v: float = 0.0

    def of(self, channel: str) -> float:
        """The figure for an input such as "u3_v" or "B.i2_a"."""
        return float(getattr(self, channel.rpartition(".")[2]))


class RelayHardware(_Part):
    """The defaults describe a relay whose gains and offsets have been calibrated out."""

    anti_alias_hz: float = Field(
        3000.0, ge=100, le=1e6, description="Cutoff of the second-order Butterworth filter on each input"
    )
    adc_bits: int = Field(12, ge=8, le=24)
    noise_steps: float = Field(0.5, ge=0, le=1000, description="Rms noise ahead of the ADC, in its steps")
    gain_error_pct: PerInput = PerInput()
    offset: PerInput = Field(PerInput(), description="In each input's own unit")
    clock_ppm: float = Field(20.0, ge=-20_000, le=20_000, description="Positive: the ADC samples fast")
    samples_per_cycle: int = Field(128, ge=8, le=1024, description="At the rated frequency")
    contact_operate_s: float = Field(0.004, ge=0, le=1, description="From energising to first touch")
    contact_release_s: float = Field(0.003, ge=0, le=1, description="From de-energising to opening")
    contact_bounce_s: float = Field(0.001, ge=0, le=0.1, description="Longest bounce after first touch")

    @field_validator("gain_error_pct")
    @classmethod
    def _gain_is_plausible(cls, errors: PerInput) -> PerInput:
        for channel, error in errors:
            if abs(error) > MAX_GAIN_ERROR_PCT:
                raise ValueError(f"{channel} should be within ±{MAX_GAIN_ERROR_PCT} %, got {error:g}")
        return errors
