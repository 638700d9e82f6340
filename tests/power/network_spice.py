"""A network as a netlist of coupled coils and switches, for ngspice to integrate from rest."""

import itertools
import math
import subprocess

import numpy as np

STEP_S = 1e-5


def spice(folder, network, fault, frequency_hz, time_s, opens_s=None):
    """The relay's primary currents and voltages. `opens_s` has the time of each pole, such as "nearA"."""
    omega, lines, opens_s = math.tau * frequency_hz, ["network"], opens_s or {}
    loop = network.source_z1_ohm + (1 + network.next_line) * network.line_z1_ohm
    loop += network.far_end_ohm[0] if network.far_end_ohm else 0
    settle_s = 0.03 + 10 * loop.imag / loop.real / omega

    def source(name, volts, angle_deg):
        for n, phase in enumerate("ABC"):
            angle = angle_deg - 120 * n - 360 * frequency_hz * settle_s
            lines.append(f"V{name}{phase} {name}{phase} 0 SIN(0 {volts} {frequency_hz} 0 0 {angle})")

    def section(start, end, z1, z0):
        own, mutual, name = (z0 + 2 * z1) / 3, (z0 - z1) / 3, f"{start}_{end}"
        for phase in "ABC":
            at = name + phase
            others = "+".join(f"i(V{name}{other})" for other in "ABC" if other != phase)
            lines.append(f"V{at} {start}{phase} {at}1 0")
            lines.append(f"B{at} {at}1 {at}2 V={own.real}*i(V{at})+({mutual.real})*({others})")
            lines.append(f"L{at} {at}2 {end}{phase} {own.imag / omega}")
        for one, other in itertools.combinations("ABC", 2) if mutual.imag else ():
            lines.append(f"K{name}{one}{other} L{name}{one} L{name}{other} {mutual.imag / own.imag}")

    def line(start, end, share):
        share = max(share, 1e-6)
        section(start, end, share * network.line_z1_ohm, share * network.line_z0_ohm)

    def switch(name, start, end, closed, times_s):
        points = [f"0 {int(closed)}"]
        for at_s in times_s:
            points.append(
                f"{settle_s + at_s - 1e-8} {int(closed)} {settle_s + at_s + 1e-8} {int(not closed)}"
            )
            closed = not closed
        lines.append(f"Vc{name} c{name} 0 PWL({' '.join(points)})")
        lines.append(f"S{name} {start} {end} c{name} 0 pole")

    def breaker(name, start, end):
        for phase in "ABC":
            times_s = [opens_s[name + phase], fault.reclose_s] if name + phase in opens_s else []
            switch(name + phase, start + phase, end + phase, True, times_s)

    peak_v, place = network.voltage_v * math.sqrt(2 / 3), fault.location
    source("gen", peak_v, fault.inception_deg)
    section("gen", "bus", network.source_z1_ohm, network.source_z0_ohm)
    breaker("near", "bus", "ct")
    inside = place if 0 <= place <= 1 else 0.5
    line("ct", "mid", inside)
    line("mid", "end", 1 - inside)
    breaker("far", "end", "remote")
    onward = place - 1 if 1 < place <= 1 + network.next_line else network.next_line
    line("remote", "next", onward)
    line("next", "last", network.next_line - onward)
    if network.far_end_ohm:
        source("other", 0 if network.radial else peak_v, fault.inception_deg - network.load_angle_deg)
        section("other", "last", *network.far_end_ohm)
    point = "mid" if 0 <= place <= 1 else "next" if 1 < place <= 1 + network.next_line else "spur"
    if point == "spur":
        line("bus" if place < 0 else "last", "spur", -place if place < 0 else place - 1 - network.next_line)

    phases, ohm = fault.kind.removesuffix("G"), max(fault.resistance_ohm, 1e-6)
    arms = [1e-6] * 2 if "G" in fault.kind else [ohm] * 3 if phases == "ABC" else [ohm, 1e-6]
    lines.append(f"Rground star 0 {ohm if 'G' in fault.kind else 1e8}")
    for phase, arm_ohm in zip(phases, arms, strict=False):
        times_s = [0.0]
        if "fault" + phase in opens_s:
            times_s += [opens_s["fault" + phase], *([fault.reclose_s] if fault.permanent else [])]
        elif not fault.permanent:
            times_s.append(fault.reclose_s - 1e-5)
        switch("fault" + phase, point + phase, "arc" + phase, False, times_s)
        lines.append(f"Rarc{phase} arc{phase} star {arm_ohm}")

    vt = "bus" if network.vt_side == "bus" else "ct"
    probes = [f"i(Vct_mid{phase})" for phase in "ABC"] + [f"v({vt}{phase})" for phase in "ABC"]
    lines += [
        ".model pole SW(vt=0.5 ron=1e-5 roff=1e8)",
        ".options method=gear abstol=1e-3 vntol=1e-1 rshunt=1e8",
        ".control",
        f"tran {STEP_S} {settle_s + time_s[-1] + 1e-3} {settle_s + time_s[0] - 1e-3} {2 * STEP_S} uic",
        f"set wr_singlescale\nwrdata out.txt {' '.join(probes)}\nquit\n.endc\n.end\n",
    ]
    (folder / "network.cir").write_text("\n".join(lines), encoding="ascii")
    subprocess.run(["ngspice", "-b", "network.cir"], cwd=folder, capture_output=True, check=True, timeout=40)
    clock_s, *columns = np.loadtxt(folder / "out.txt").T
    assert clock_s[-1] > settle_s + time_s[-1]
    return np.array([np.interp(time_s, clock_s - settle_s, column) for column in columns])
