"""Slurm: GrpTRES limits through sacctmgr, and demand from squeue."""
