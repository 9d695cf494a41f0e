from sbaskit.cli import main

main()
