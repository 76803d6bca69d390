"""SBML and Antimony files. Reading them needs the extra `crn2pp[sbml]`."""
