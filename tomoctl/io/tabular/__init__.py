"""From the bytes of a text file or workbook to columns of numbers with known roles.

`lines` numbers the lines, `framing` finds the rows among them, `table` parses their `cells`, and
`columns` gives each column the role that its name has in `headers`.
"""
