"""One module a command. Each defines a function with the module's name, which `app` registers.

Modules import the API inside that function, so `--help` never waits for NumPy.
"""
