"""Random questions with combined options, and other ways to answer them."""
