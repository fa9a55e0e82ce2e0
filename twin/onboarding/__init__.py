"""Helps a utility to start a twin: it proposes a first site file, and checks models and sites.

Everything here returns findings or text. The command line prints them and writes the files.
"""
