"""What charts and pictures show, their figures for finished results, and the files that hold those."""
