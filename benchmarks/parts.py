"""The command line of a benchmark that has named parts and no options."""

import argparse


def run_parts(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(parts)}")
    for name in parser.parse_args().parts or parts:
        parts[name]()
