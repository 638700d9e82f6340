<?xml version="1.0" encoding="utf-8"?>
<testsuites name="stored" tests="2" failures="0" errors="0" skipped="0">
  <testsuite name="Saturation, 2.4 Ω" timestamp="2026-12-21T16:47:51+00:00" tests="1" failures="0" errors="0" skipped="0">
    <properties>
      <property name="bench" value="firmware" />
      <property name="simulated" value="true" />
    </properties>
    <testcase classname="stored.Saturation, 2.4 Ω" name="Full offset (shot 1)">
      <system-out>[Pass] Operate time: 5.294 ms (limit 0 to 20 ms)
[Info] Uncompensated error: 172.4 %
[Pass] Largest sample error: 4.664 % (limit ≤ 15 %)
[Not applicable] Reach: –; The element has no reach.
A note on a shot.</system-out>
    </testcase>
  </testsuite>
  <testsuite name="Security" timestamp="2026-12-21T16:47:51+00:00" tests="1" failures="0" errors="0" skipped="0">
    <properties>
      <property name="bench" value="firmware" />
      <property name="simulated" value="true" />
    </properties>
    <testcase classname="stored.Security" name="Load, ideal CT (shot 2)">
      <system-out>[Info] Operate time: no trip
[Pass] False trips: 0 (limit ≤ 0)</system-out>
    </testcase>
  </testsuite>
</testsuites>
