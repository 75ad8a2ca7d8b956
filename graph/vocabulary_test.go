package graph_test

import "github.com/kith/kith/internal/cli/scenario"

// The rights, as a scenario numbers them.
const (
	pull scenario.Rights = 1 << iota
	read
	write
	admit
	manage
	everything = pull | read | write | admit | manage
)

const anyone = "anyone"
