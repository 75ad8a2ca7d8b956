package testenv

import (
	"flag"
	"os"
	"testing"
)

// MinimizeBriefly is for a fuzz target whose coverage varies between runs of
// one input, with goroutines or the order of maps. Go would spend a minute
// trying to shrink each new input of such a target, and fuzz nothing meanwhile.
// A -fuzzminimizetime on the command line still wins.
func MinimizeBriefly(f *testing.F) {
	f.Helper()
	const name = "test.fuzzminimizetime"
	given := false
	flag.Visit(func(set *flag.Flag) { given = given || set.Name == name })
	if given {
		return
	}
	if err := flag.Set(name, "10x"); err != nil {
		f.Fatal(err)
	}
}

// TempDirsInMemory puts the temporary folders of a fuzz target where fsync
// costs nothing, if the system has such a place.
func TempDirsInMemory(f *testing.F) {
	dir, err := os.MkdirTemp("/dev/shm", "kith-fuzz-")
	if err != nil {
		return
	}
	f.Cleanup(func() { _ = os.RemoveAll(dir) })
	f.Setenv("GOTMPDIR", dir)
}
