package cli

import (
	"context"
	"fmt"
	"regexp"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/evm/rpc"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/server"
)

var repoSetting = regexp.MustCompile(`^([^/=]+)/([^/=]+)=(.+)$`)

// repoFlags are those of serve that publish files of groups.
type repoFlags struct {
	files, hosts []string
	readers      string
}

func (f *repoFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.files, "repo", nil, "answer under /api/repos from a file of groups, as `OWNER/REPO=FILE`")
	cmd.Flags().StringVar(&f.readers, "repo-readers", "", "let the readers of this `group` ask about those files (default: only you)")
	cmd.Flags().StringSliceVar(&f.hosts, "allow-host", nil, "let those files' sources be on this `host` (default: none)")
}

func (e *env) serveRepos(ctx context.Context, f *repoFlags, s *server.Server, chains rpc.Endpoints) (err error) {
	var readers agent.ID
	if f.readers != "" {
		// The group need not be here yet: a new node gets it by sync, and until then lets nobody in.
		if readers, err = e.resolveTrusted(ctx, f.readers); err != nil {
			return err
		}
	}
	options := append(directoryRPCOptions(chains), directory.AllowHosts(f.hosts...))
	var repos []server.Repo
	seen := map[string]bool{}
	for _, setting := range f.files {
		match := repoSetting.FindStringSubmatch(setting)
		if match == nil {
			return hint.With(fmt.Errorf("--repo cannot be %.80q", setting), "write OWNER/REPO=FILE")
		}
		name := match[1] + "/" + match[2]
		if seen[name] {
			return fmt.Errorf("--repo names %s twice", name)
		}
		seen[name] = true
		file := directory.Follow(match[3], options...)
		d, err := file.Current()
		if err != nil {
			return err
		}
		e.warnOfDirectory(d)
		repos = append(repos, server.Repo{Owner: match[1], Name: match[2], File: file, Readers: readers})
	}
	s.HandleRepos(repos...)
	return nil
}
