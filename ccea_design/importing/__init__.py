"""The `start` file: from a table as some program or person saved it, to designs and their outputs."""
