"""What a person must look at: flags, review, alerts and pages."""
