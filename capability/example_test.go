package capability_test

import (
	"fmt"

	"github.com/kith/kith/capability"
)

// A drop box may be written to but not read, and a caveat keeps its writer to one folder.
func Example() {
	dropBox := capability.Of(capability.Pull, capability.Write)
	fmt.Println(dropBox, dropBox.Has(capability.Read), capability.Writer.Covers(dropBox))

	drafts := capability.Caveat{Key: "path", Test: capability.Under, Values: []capability.Value{capability.Text("/drafts")}}
	for _, path := range []string{"/drafts/a", "/final/a"} {
		fmt.Println(path, drafts.Passes(capability.Context{Values: map[string]capability.Value{"path": capability.Text(path)}}))
	}
	// Output:
	// pull+write false true
	// /drafts/a true
	// /final/a false
}
