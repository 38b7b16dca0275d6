"""One reader for prices and flows, in CSV or xlsx, as people download and save them."""
