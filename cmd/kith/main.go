// Command kith manages groups, documents and who may do what in them.
package main

import (
	"os"

	"github.com/kith/kith/internal/cli"
)

func main() { os.Exit(cli.Main()) }
