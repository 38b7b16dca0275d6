"""Arrays in, schedule out. Every problem here drains a reservoir; filling is draining with the sign turned."""
