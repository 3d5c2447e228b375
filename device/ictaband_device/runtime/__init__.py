"""The Raspberry Pi runtime: a service around the C core. See docs/raspberry-pi.md."""
