version 1

set users = office, lab

# Users' traffic never leaves without crossing a firewall.
rule inspected: always waypoint(users, fw-*)

# The firewalls keep state, so each user site changes firewall once and never goes back.
rule one-move: each site in users:
  waypoint(site, fw-west) until always waypoint(site, fw-east)

# The lab tries the new upstream before the office does.
rule lab-first for 203.0.113.0/24: exit(office, old) until exit(lab, new)
