"""The jobs that join the stages and write their files."""
