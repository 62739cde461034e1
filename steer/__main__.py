from steer.cli import main

main(prog_name="steer")
