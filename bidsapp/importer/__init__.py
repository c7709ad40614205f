"""From a recorder's files and a spreadsheet to iEEG-BIDS. The analysis knows nothing of this."""
