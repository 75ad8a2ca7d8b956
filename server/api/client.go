// Package api is the Go client of a node's HTTP API, and the types that the
// two exchange. docs/http-api.md describes the routes.
package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/jsoncount"
)

// Client calls one node as one agent. A call that the node refuses returns an
// [*Error]. Calls last as long as their contexts allow, and are never retried.
// It is safe for concurrent use.
type Client struct {
	node string
	http *http.Client
}

// An Option changes how a [Client] signs or sends.
type Option func(*Transport)

// WithChain names the chain on which the signer is a contract wallet.
func WithChain(id uint64) Option { return func(t *Transport) { t.Chain = id } }

// WithTransport sends the signed requests through base.
func WithTransport(base http.RoundTripper) Option { return func(t *Transport) { t.Base = base } }

// NewClient returns a client of the node at a URL such as https://kith.example.
func NewClient(node string, signer agent.Signer, options ...Option) *Client {
	transport := &Transport{Signer: signer}
	for _, option := range options {
		option(transport)
	}
	return &Client{node: strings.TrimSuffix(node, "/"), http: &http.Client{
		Transport: transport,
		// Following one would let this node have us sign a request for another.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Do sends a signed request to any route, such as "/api/whoami". The caller
// must close the body of the answer.
func (c *Client) Do(ctx context.Context, method, path string, body io.Reader) (*http.Response, error) {
	if !strings.HasPrefix(path, "/") {
		return nil, fmt.Errorf("the path %.80q does not start with /", path)
	}
	if body != nil {
		body = io.NopCloser(body) // net/http would close the caller's file
	}
	request, err := http.NewRequestWithContext(ctx, method, c.node+path, body)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil || response.StatusCode/100 == 2 {
		return response, err
	}
	defer func() { _ = response.Body.Close() }()
	failure := &Error{Status: response.StatusCode}
	if json.NewDecoder(io.LimitReader(response.Body, maxErrorSize)).Decode(failure) != nil || failure.Message == "" {
		failure.Message = fmt.Sprintf("%s answered with status %d, and not as a Kith node would", request.URL.Host, response.StatusCode)
	}
	return nil, failure
}

func call[T any](ctx context.Context, c *Client, method, path string, body io.Reader) (T, error) {
	var answer, none T
	response, err := c.Do(ctx, method, path, body)
	if err != nil {
		return none, err
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerSize+1))
	if err == nil {
		err = decodeAnswer(data, &answer)
	}
	if err != nil {
		return none, fmt.Errorf("read the node's answer: %w", err)
	}
	return answer, nil
}

func decodeAnswer(data []byte, into any) error {
	if len(data) > maxAnswerSize {
		return fmt.Errorf("it is larger than %d MiB", maxAnswerSize>>20)
	}
	limit := maxAnswerItems
	if _, ok := into.(*graph.Explanation); ok {
		limit = maxExplanationItems
	}
	if items, _ := jsoncount.Values(data); items > limit {
		return fmt.Errorf("it lists more than %d items", limit)
	}
	return json.Unmarshal(data, into)
}

func get[T any](ctx context.Context, c *Client, path string, query url.Values) (T, error) {
	return call[T](ctx, c, http.MethodGet, withQuery(path, query), nil)
}

func withQuery(path string, query url.Values) string {
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

func texts[T fmt.Stringer](values []T) (all []string) {
	for _, value := range values {
		all = append(all, value.String())
	}
	return all
}

// paged yields the items of every page of a list, and ends at the first error.
func paged[P, T any](ctx context.Context, c *Client, path string, query url.Values, open func(P) ([]T, Page)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		for after := (agent.ID{}); ; {
			position := url.Values{"limit": {"1000"}, "all": query["all"]}
			if !after.IsZero() {
				position.Set("after", after.String())
			}
			answer, err := get[P](ctx, c, path, position)
			if err != nil {
				yield(none, err)
				return
			}
			items, page := open(answer)
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if page.Next.IsZero() {
				return
			}
			if page.Next.Compare(after) <= 0 {
				yield(none, fmt.Errorf("the pages of %s do not advance", path))
				return
			}
			after = page.Next
		}
	}
}

// Whoami returns the agent that the node takes this client to be.
func (c *Client) Whoami(ctx context.Context) (agent.ID, error) {
	caller, err := get[Caller](ctx, c, "/api/whoami", nil)
	return caller.ID, err
}

// Groups lists the groups and documents that the caller may pull.
func (c *Client) Groups(ctx context.Context) iter.Seq2[Group, error] {
	return paged(ctx, c, "/api/groups", nil, func(l GroupList) ([]Group, Page) { return l.Groups, l.Page })
}

// Group describes one group or document.
func (c *Client) Group(ctx context.Context, id agent.ID) (Group, error) {
	return get[Group](ctx, c, groupPath(id), url.Values{"limit": {"1"}})
}

// Members lists a group's direct members.
func (c *Client) Members(ctx context.Context, group agent.ID) iter.Seq2[Member, error] {
	return paged(ctx, c, groupPath(group), nil, membersOf)
}

// AllMembers lists every agent that is granted a right on a group, directly or not.
func (c *Client) AllMembers(ctx context.Context, group agent.ID) iter.Seq2[Member, error] {
	return paged(ctx, c, groupPath(group), url.Values{"all": {"true"}}, membersOf)
}

func membersOf(g GroupMembers) ([]Member, Page) { return g.Members, g.Page }

func groupPath(id agent.ID) string { return "/api/groups/" + id.String() }

// Collection lists the histories that the caller may fetch.
func (c *Client) Collection(ctx context.Context) iter.Seq2[History, error] {
	return paged(ctx, c, "/api/collection", nil, func(l Collection) ([]History, Page) { return l.Groups, l.Page })
}

// Check reports whether an agent holds a right on a target. To test caveats
// against values, use [Client.CheckAll].
func (c *Client) Check(ctx context.Context, target, holder agent.ID, right capability.Right) (bool, error) {
	answer, err := get[Answer](ctx, c, groupPath(target)+"/check/"+holder.String(), url.Values{"right": {right.String()}})
	return answer.Allowed, err
}

// CheckAll answers up to 1,000 questions about one moment, in order.
func (c *Client) CheckAll(ctx context.Context, questions ...Question) ([]Answer, error) {
	body, err := json.Marshal(Batch{Checks: append([]Question{}, questions...)})
	if err != nil {
		return nil, err
	}
	answers, err := call[BatchAnswers](ctx, c, http.MethodPost, "/api/check", bytes.NewReader(body))
	if err == nil && len(answers.Results) != len(questions) {
		return nil, fmt.Errorf("the node gave %d answers to %d questions", len(answers.Results), len(questions))
	}
	return answers.Results, err
}

// Why returns each route from a target to an agent, and what cut those that
// are broken. Caveats are tested against with, which may be nil.
func (c *Client) Why(ctx context.Context, target, holder agent.ID, with map[string]capability.Value) (graph.Explanation, error) {
	query := url.Values{}
	for key, value := range with {
		query.Set("with."+key, value.String())
	}
	return get[graph.Explanation](ctx, c, groupPath(target)+"/why/"+holder.String(), query)
}

// Selection narrows a bundle. The zero value asks for all that the caller may pull.
type Selection struct {
	// Targets, if not empty, keeps to these groups and what they depend on.
	Targets []agent.ID
	// Have leaves out these ops and all that they depend on.
	Have []authop.ID
}

// Download writes a bundle to w, for Replica.Import.
func (c *Client) Download(ctx context.Context, w io.Writer, only Selection) error {
	_, err := c.download(ctx, w, only, nil)
	return err
}

// CursorHeader is the header in which a download gives its cursor.
const CursorHeader = "Kith-Cursor"

// DownloadSince is [Client.Download] less what an earlier call brought. cursor is what
// that call returned, or empty for the first. Keep the new one only once the bundle is imported.
func (c *Client) DownloadSince(ctx context.Context, w io.Writer, only Selection, cursor string) (next string, err error) {
	return c.download(ctx, w, only, []string{cmp.Or(cursor, "start")})
}

func (c *Client) download(ctx context.Context, w io.Writer, only Selection, cursor []string) (next string, err error) {
	query := url.Values{"target": texts(only.Targets), "have": texts(only.Have), "cursor": cursor}
	response, err := c.Do(ctx, http.MethodGet, withQuery("/api/bundle", query), nil)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	if _, err := io.Copy(w, response.Body); err != nil {
		return "", err
	}
	return response.Header.Get(CursorHeader), nil
}

// Upload sends a bundle from Replica.Export. The ops that the receipt counts
// as kept are durable; the caller must look at its failures.
func (c *Client) Upload(ctx context.Context, bundle io.Reader) (Receipt, error) {
	return call[Receipt](ctx, c, http.MethodPost, "/api/bundle", bundle)
}
