"""What a picture shows: from a netlist to a scheme of symbols, labels and wires."""
