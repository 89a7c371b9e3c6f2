"""Network files: bus and line tables, pandapower nets and MATPOWER cases."""
