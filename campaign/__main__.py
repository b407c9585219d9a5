"""`python -m campaign` is the `smeltcampaign` command."""

from campaign.cli._main import main

if __name__ == "__main__":
    main()
