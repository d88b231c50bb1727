"""Results for people: reports in words, the plan workbook and notebook display."""
