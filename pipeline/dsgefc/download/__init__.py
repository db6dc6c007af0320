"""Downloads from the ECB's and FRED's services, and of plain files from their publishers."""
