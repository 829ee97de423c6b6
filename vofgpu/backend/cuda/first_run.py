def check_once(device, notify):
    pass
