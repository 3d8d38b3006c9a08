"""What the models built on the renewal equation share: streams of reports, and delays."""
