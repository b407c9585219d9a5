"""`python -m campaign` is the `smeltcampaign` command."""

from campaign.cli import main

if __name__ == "__main__":
    main()
