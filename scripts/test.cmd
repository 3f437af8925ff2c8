@rem scripts/test, for Windows.
@py -3 "%~dp0launch.py" test %*
