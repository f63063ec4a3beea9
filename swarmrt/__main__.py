from swarmrt.cli.main import main

main()
