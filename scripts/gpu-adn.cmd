@rem scripts/gpu-adn, for Windows.
@py -3 "%~dp0launch.py" gpu-adn %*
