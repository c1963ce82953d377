"""The memo: its blocks, labels and language, and the HTML and PDF made from the executed notebooks."""
