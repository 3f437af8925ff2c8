from gpu_adn.cli import main

main()
