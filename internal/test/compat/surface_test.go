package compat

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/kith/kith/internal/test/testenv"
)

const (
	module      = "github.com/kith/kith"
	surfaceFile = "testdata/surface.txt"
)

var addSurface = flag.Bool("promise", false, "add what is new to "+surfaceFile)

// The file has a line for each name, flag and route that programs may rely on.
func TestWhatWasPromisedIsStillThere(t *testing.T) {
	t.Setenv("KITH_HOME", t.TempDir())
	now := slices.Concat(exports(t), commandLine(t, "kith", nil), routes(t))
	promised := strings.FieldsFunc(string(must(os.ReadFile(surfaceFile))(t)), func(r rune) bool { return r == '\n' })
	for _, line := range without(promised, now) {
		t.Errorf("gone or changed, which breaks programs: %s", line)
	}
	added := without(now, promised)
	if *addSurface {
		all := slices.Sorted(slices.Values(slices.Concat(promised, added)))
		check(t, os.WriteFile(surfaceFile, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	} else if len(added) > 0 {
		t.Errorf("new, and a promise for good; hide it, or run this test with -promise:\n%s", strings.Join(added, "\n"))
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

var unpromised = regexp.MustCompile(`/(internal|examples|testvectors|cmd|node_modules)(/|$)`)

func exports(t *testing.T) (lines []string) {
	goList := func(args ...string) []string {
		return strings.Fields(string(must(exec.Command(testenv.Program(t, "go"), append([]string{"list", "-e"}, args...)...).Output())(t)))
	}
	public := slices.DeleteFunc(goList(module+"/..."), unpromised.MatchString)
	compiled := map[string]string{}
	for _, pair := range goList(append([]string{"-export", "-deps", "-f", "{{.ImportPath}}={{.Export}}"}, public...)...) {
		path, file, _ := strings.Cut(pair, "=")
		compiled[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, path := range public {
		scope := must(packages.Import(path))(t).Scope()
		for _, name := range slices.DeleteFunc(scope.Names(), func(name string) bool { return !token.IsExported(name) }) {
			for _, line := range describe(scope.Lookup(name)) {
				lines = append(lines, "go kith"+strings.TrimPrefix(path, module)+"."+name+line)
			}
		}
	}
	return lines
}

// describe returns what follows an exported name on each of its lines.
func describe(object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		// A limit, which has no type, may be raised.
		if _, named := types.Unalias(object.Type()).(*types.Named); named {
			return []string{fmt.Sprintf(" const %s = %s", typeText(object.Type()), object.Val())}
		}
		return []string{" const"}
	case *types.TypeName:
		return describeType(object.Type())
	}
	return []string{" " + typeText(object.Type())}
}

func describeType(of types.Type) (lines []string) {
	switch shape := of.Underlying().(type) {
	case *types.Interface:
		// On one line, since a further method breaks those who implement it.
		var methods []string
		for method := range shape.Methods() {
			methods = append(methods, method.Name()+" "+typeText(method.Type()))
		}
		return []string{" interface " + strings.Join(methods, "; ")}
	case *types.Struct:
		lines = append(lines, fmt.Sprintf(" struct, comparable: %t", types.Comparable(shape)))
		for i := range shape.NumFields() {
			if field := shape.Field(i); field.Exported() {
				key, _, _ := strings.Cut(reflect.StructTag(shape.Tag(i)).Get("json"), ",")
				lines = append(lines, strings.TrimSpace(fmt.Sprintf(".%s %s %s", field.Name(), typeText(field.Type()), key)))
			}
		}
	case *types.Signature:
		lines = append(lines, " "+optionText(shape))
	default:
		lines = append(lines, " "+typeText(shape))
	}
	for method := range types.NewMethodSet(types.NewPointer(of)).Methods() {
		if method.Obj().Exported() {
			lines = append(lines, "."+method.Obj().Name()+" "+typeText(method.Type()))
		}
	}
	return lines
}

// optionText leaves out the hidden type that an option acts on.
func optionText(shape *types.Signature) string {
	if shape.Params().Len() == 1 {
		if _, isPointer := shape.Params().At(0).Type().(*types.Pointer); isPointer {
			return "option"
		}
	}
	return typeText(shape)
}

// typeText leaves out the names of parameters, which callers do not depend on.
func typeText(of types.Type) string { return types.TypeString(bare(of), (*types.Package).Name) }

func bare(of types.Type) types.Type {
	signature, isFunction := of.(*types.Signature)
	if !isFunction {
		return types.Unalias(of)
	}
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var all []*types.Var
		for v := range tuple.Variables() {
			all = append(all, types.NewParam(token.NoPos, nil, "", bare(v.Type())))
		}
		return types.NewTuple(all...)
	}
	return types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
}

// commandLine asks shell completion for a command's own flags, and for those below it.
func commandLine(t *testing.T, command string, inherited []string) (lines []string) {
	offered := func(typed string) (words []string) {
		_, output, _ := tryArgs(t, slices.Concat([]string{"__complete"}, strings.Fields(command)[1:], []string{typed}))
		for line := range strings.Lines(output) {
			if word, _, described := strings.Cut(line, "\t"); described {
				words = append(words, word)
			}
		}
		return words
	}
	flags := offered("-")
	lines = append(lines, command)
	for _, name := range without(flags, inherited) {
		lines = append(lines, command+" "+name)
	}
	if command == "kith" {
		flags = without(flags, []string{"--version", "-v"})
	}
	for _, sub := range without(offered(""), []string{"help"}) {
		lines = append(lines, commandLine(t, command+" "+sub, flags)...)
	}
	return lines
}

func routes(t *testing.T) (lines []string) {
	var description struct{ Paths map[string]map[string]any }
	check(t, yaml.Unmarshal(must(os.ReadFile("../../../server/openapi.yaml"))(t), &description))
	for path, methods := range description.Paths {
		for method := range methods {
			if method != "parameters" {
				lines = append(lines, "http "+path+" "+strings.ToUpper(method))
			}
		}
	}
	return lines
}
