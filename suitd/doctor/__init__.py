"""`suitd doctor`: a program that finds what is wrong with a set-up."""
