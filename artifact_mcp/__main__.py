from artifact_mcp.system.programs import shun_working_directory

if __name__ == "__main__":
    shun_working_directory()  # before any library is imported
    from artifact_mcp.cli import main

    main()
