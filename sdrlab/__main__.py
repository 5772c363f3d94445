from sdrlab.cli.main import main

main()
