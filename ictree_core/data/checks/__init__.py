"""Named checks on the features and the outcome, each of which can warn or leave a column out."""
