METHODS = ("dbs", "cgdm0", "cgdmb")
