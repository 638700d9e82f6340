"""The NUCLEO-F446RE, emulated: Unicorn runs the image against models of the peripherals."""
