from robots.drivers.contract import Contract


class TestSim(Contract):
    keys = 'driver = "sim"'


class TestGrbl(Contract):
    keys = 'driver = "grbl"\nport = "emulated"'


class TestFeetech(Contract):
    keys = 'driver = "feetech"\nport = "emulated"'


class TestDynamixel(Contract):
    keys = 'driver = "dynamixel"\nport = "emulated"'
