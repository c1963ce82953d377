from mortlib.cli import main

main()
