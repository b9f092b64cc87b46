"""Logs that are tables: text files, workbooks and MATLAB files."""
