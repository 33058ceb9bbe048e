"""Published epochs, put so that people can understand them. Knows neither HTTP nor SQL."""
