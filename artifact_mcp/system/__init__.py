"""What every layer needs of the operating system: streams, programs, threads and logs."""
