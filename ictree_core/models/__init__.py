"""The kinds of model, which fit checked data and predict encoded rows without scikit-learn."""
