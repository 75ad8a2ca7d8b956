package cli

import (
	"cmp"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/cli/home"
)

// releaseVersion is set by scripts/release, through the linker.
var releaseVersion string

type versionInfo struct {
	Version    string `json:"version"`
	Go         string `json:"go"`
	Platform   string `json:"platform"`
	HomeFormat int    `json:"home_format"`
}

func buildVersion() versionInfo {
	v := versionInfo{"(devel)", runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, home.Format}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		v.Version = build.Main.Version
	}
	v.Version = cmp.Or(releaseVersion, v.Version)
	return v
}

func newVersionCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of this program",
		Example: "  kith version --json",
		RunE: func(*cobra.Command, []string) error {
			v := buildVersion()
			return e.print(v, func(w io.Writer) { fmt.Fprintf(w, "kith %s, %s, %s\n", v.Version, v.Go, v.Platform) })
		},
	}
}
