from dsgefc_cli.main import main

main(prog_name="dsgefc")
