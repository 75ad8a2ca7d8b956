package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/server/api"
)

// maxAPILine bounds a line of an answer that is shown at a terminal.
const maxAPILine = 64 << 20

func newAPICommand(e *env) *cobra.Command {
	var data string
	cmd := &cobra.Command{
		Use:   "api URL",
		Short: "Send a signed request to a node's HTTP API",
		Long: `Send a request to a node's HTTP API, signed with your key, and print the answer.
In the URL, @NAME stands for the id of that alias. It is a GET, or with --data
a POST. The exit status is 0 whenever the node answers, even with a no.`,
		Example: `  kith api http://localhost:8080/api/groups
  kith api 'http://localhost:8080/api/groups/@team/check/@bob?right=write'
  kith export -o - | kith api http://localhost:8080/api/bundle --data -`,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			node, path, err := e.splitAPIURL(args[0])
			if err != nil {
				return err
			}
			method, body := http.MethodGet, io.Reader(nil)
			if data != "" {
				method = http.MethodPost
				if body, err = e.openInput(data); err != nil {
					return err
				}
			}
			key, err := e.key(ctx)
			if err != nil {
				return err
			}
			response, err := api.NewClient(node, key).Do(ctx, method, path, body)
			if refusal, ok := errors.AsType[*api.Error](err); ok {
				return fmt.Errorf("%s: %w", strings.TrimSpace(fmt.Sprint(refusal.Status, " ", refusal.Code)), err)
			} else if err != nil {
				return err
			}
			defer func() { _ = response.Body.Close() }()
			return e.printAPIAnswer(response)
		},
	}
	cmd.Flags().StringVar(&data, "data", "", "POST this `file`, or standard input for -")
	return cmd
}

// splitAPIURL returns the node, and the path and query with aliases replaced.
func (e *env) splitAPIURL(text string) (node, path string, err error) {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", "", hint.With(fmt.Errorf("%.80q is not an http or https URL", text), "write it like http://localhost:8080/api/groups")
	}
	book, err := e.aliases()
	if err != nil {
		return "", "", err
	}
	path = aliasInURL.ReplaceAllStringFunc(u.RequestURI(), func(match string) string {
		name, _ := url.PathUnescape(match[1:])
		alias, known := book.Lookup(name)
		if !known {
			err = unknownName(book, name)
		}
		return match[:1] + alias.ID.String()
	})
	return u.Scheme + "://" + u.Host, path, err
}

// aliasInURL matches a path segment or a parameter's value that starts with @.
var aliasInURL = regexp.MustCompile(`[/=]@[^/?&]+`)

func (e *env) printAPIAnswer(response *http.Response) error {
	if !isTerminal(e.stdout) {
		_, err := io.Copy(e.stdout, response.Body)
		return err
	}
	if response.Header.Get("Content-Type") == "application/octet-stream" {
		return hint.With(errors.New("the answer is a bundle, not text"), "pipe it to `kith import -`, or into a file")
	}
	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, maxAPILine)
	for lines.Scan() {
		fmt.Fprintln(e.stdout, safetext.Line(lines.Text()))
	}
	return lines.Err()
}
