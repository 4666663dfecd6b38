"""An open project: its adjustment runs, the watching of its files, and the writing of its outputs."""
