// Package faults holds only tests. They run the kith command as real
// processes and then kill them, fill their disk, damage their files, set their
// clocks wrong and take their database away.
package faults
