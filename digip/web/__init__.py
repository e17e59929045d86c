"""What every page is made of: navigation, template tags, forms, pagination, CSV and PDF."""
