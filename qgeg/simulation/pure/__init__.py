"""The parts of `simulation.chain`: gates, operator strings and tensors."""
