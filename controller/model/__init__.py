"""The station as frozen values, in cubic metres, seconds, metres and kilowatts. Times are UTC epoch seconds."""
