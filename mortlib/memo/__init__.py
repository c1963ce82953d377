"""The memo: its blocks, labels and language, and the HTML, PDF and Word files made from the executed notebooks."""
