"""One module for each parser that atheris is run on."""
