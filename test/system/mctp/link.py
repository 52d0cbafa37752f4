"""Gives Linux's MCTP stack a serial link to endpoint 9, and runs socket.mjs at its far end.

Run it as root, in a guest whose kernel has CONFIG_MCTP_SERIAL.
"""
import fcntl, os, socket, struct, subprocess, sys, termios, tty

AF_MCTP, N_MCTP = 45, 28
master, slave = os.openpty()
tty.setraw(slave)
fcntl.ioctl(slave, termios.TIOCSETD, struct.pack('i', N_MCTP))
index = socket.if_nametoindex('mctpserial0')
route = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


def ask(kind, body):
    route.send(struct.pack('IHHII', 16 + len(body), kind, 5, 0, 0) + body)
    assert struct.unpack_from('i', route.recv(4096), 16) == (0,), kind


def eid(kind, value):
    return struct.pack('HHB3x', 5, kind, value)


ask(16, struct.pack('BBHiII', 0, 0, 0, index, 1, 1))  # The link goes up.
ask(20, struct.pack('BBBBI', AF_MCTP, 0, 0, 0, index) + eid(2, 8))  # This side is 8.
ask(24, struct.pack('8BI', AF_MCTP, 0, 0, 0, 0, 0, 0, 1, 0) + eid(1, 9) + struct.pack('HHI', 8, 4, index))
script = os.path.join(os.path.dirname(__file__), 'socket.mjs')
sys.exit(subprocess.call(['node', script, str(master)], pass_fds=[master]))
