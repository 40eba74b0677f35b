from symbolic.cli import main

main()
