"""An amplifier under SCPI control. Nothing counts as set until it has been read back."""

from __future__ import annotations

import re
from contextlib import suppress

from instruments.amplifier import Rating
from instruments.base import Identity, InstrumentError
from instruments.scpi.connection import Connection
from instruments.scpi.profile import STAND_IN_SERIAL, Profile

_MAX_ERRORS = 64
# This many of the longest headers that a profile may have fit the 253 characters that a Kepco takes.
_QUERIES_PER_MESSAGE = 4


class ScpiAmplifier:
    def __init__(
        self,
        resource: str,
        profile: Profile,
        rating: Rating | None = None,
        *,
        visa_library: str = "@py",
        timeout_s: float | None = None,
    ) -> None:
        """It is left set up, with its output off. `rating` and `timeout_s` default to the profile's."""
        self.rating = rating or profile.rating
        self._profile = profile
        self._name = f"amplifier at {resource}"
        self._off = f"{profile.output} OFF"
        self._known_off = False
        self._link = Connection(resource, visa_library, timeout_s or profile.timeout_s, self._off)
        try:
            self.identity = self._identify()
            self.disable()
            self._set_up()
        except BaseException:
            self._link.close()
            raise

    def enable(self) -> None:
        # After a power cut or a hand on its panel, it could come on as a voltage source.
        self._require_settings("It was reset or changed during the run: start the run again")
        output = self._profile.output
        self._known_off = False
        try:
            state, error = self._link.ask(f"{output} ON", f"{output}?", self._profile.error_query)
            if (errors := self._errors(error)) or not self._is_on(state):
                cause = "; ".join(errors) or "it reads back as off"
                raise InstrumentError(
                    f"{self._name}: its output did not switch on cleanly ({cause}). "
                    "Check its fault lamp, and its interlock or inhibit input"
                )
        except BaseException:
            with suppress(InstrumentError):
                self.disable()
            raise

    @property
    def lapses(self) -> list[str]:
        return self._link.lapses

    def disable(self) -> None:
        self._known_off = False
        for _ in range(2):
            try:
                # Errors stay queued for alarms(): an old one must not put the safe state in doubt.
                (state,) = self._link.ask(self._off, f"{self._profile.output}?")
                if not self._is_on(state):
                    self._known_off = True
                    return
                cause = f"{self._name}: its output still reads back as on"
                self.lapses.append(cause)
            except InstrumentError as error:
                cause = str(error)
            self._link.close()
        raise InstrumentError(f"{cause}. Its output may be live: switch it off by hand")

    def alarms(self) -> list[str]:
        status, error = self._link.ask(self._profile.status_query, self._profile.error_query)
        bits = self._integer(status, self._profile.status_query)
        return [alarm.text for alarm in self._profile.alarms if bits >> alarm.bit & 1] + self._errors(error)

    def close(self) -> None:
        """It never raises, so that it hides no earlier error. To be sure of the output, call disable()."""
        try:
            if not self._known_off:
                with suppress(InstrumentError):
                    self.disable()
        finally:
            self._link.close()

    def _identify(self) -> Identity:
        idn = self._link.idn
        if missing := [word for word in self._profile.idn_contains if word.upper() not in idn.upper()]:
            raise InstrumentError(
                f"{self._name}: it identifies as {idn!r:.120}, without '{missing[0]}', so it is no "
                f"{self._profile.model}. Nothing was set. Check resource and profile in the bench file"
            )
        serial = [*idn.split(","), "", ""][2].strip()
        return Identity(self._profile.model, serial, simulated=serial == STAND_IN_SERIAL)

    def _set_up(self) -> None:
        self.alarms()  # What it holds now is from before this run.
        for setting in self._profile.setup:
            command = f"{setting.command} {setting.argument(self.rating)}"
            # The query leads, since a parser drops whatever follows a command that it does not know.
            self._link.ask("*OPC?", command)
            if errors := self._errors(*self._link.ask(self._profile.error_query)):
                raise InstrumentError(
                    f"{self._name}: it refused '{command}' with {'; '.join(errors)}. "
                    "Check the profile, and the bench file's figures, against its manual"
                )
        self.disable()
        self._require_settings("Check that it is under remote control, and the profile against its manual")

    def _require_settings(self, advice: str) -> None:
        setup = self._profile.setup
        for start in range(0, len(setup), _QUERIES_PER_MESSAGE):
            settings = setup[start : start + _QUERIES_PER_MESSAGE]
            replies = self._link.ask(*(f"{setting.command}?" for setting in settings))
            for setting, reply in zip(settings, replies, strict=True):
                if not setting.is_confirmed_by(reply, self.rating):
                    raise InstrumentError(
                        f"{self._name}: {setting.command} was set to {setting.argument(self.rating)}, "
                        f"but reads back as {reply!r:.60}. {advice}"
                    )

    def _errors(self, reply: str) -> list[str]:
        """Drain the error queue, whose first entry is `reply`."""
        errors: list[str] = []
        while self._integer(reply.partition(",")[0], self._profile.error_query):
            errors.append(f"error {reply}")
            if len(errors) > _MAX_ERRORS:
                raise InstrumentError(
                    f"{self._name}: its error queue does not empty ({errors[0]}). Switch it off and on"
                )
            (reply,) = self._link.ask(self._profile.error_query)
        return list(dict.fromkeys(errors))

    def _is_on(self, reply: str) -> bool:
        word = reply.upper()
        return (
            word == "ON" if word in ("ON", "OFF") else self._integer(reply, f"{self._profile.output}?") != 0
        )

    def _integer(self, reply: str, query: str) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,9}(\.[0-9]*)?([eE]\+?0?[0-9])?", reply.strip()):
            self._link.close()
            raise InstrumentError(
                f"{self._name}: it answered {query} with {reply!r:.60}, not a number. "
                "Check the profile against its manual"
            )
        return round(float(reply))
