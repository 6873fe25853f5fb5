"""A client that knows the API only from its OpenAPI description, and holds both sides to it."""

import time

from jsonschema import Draft202012Validator

_JSON, _FORM = "application/json", "multipart/form-data"


class SchemaClient:
    """Each operation is a method, named by its id. It takes the parameters by name, and any `body`."""

    def __init__(self, http):
        self._http, self.api = http, http.get("/api/openapi.json").json()
        self.operations = {
            operation["operationId"]: (method, path, operation)
            for path, methods in self.api["paths"].items()
            for method, operation in methods.items()
        }

    def __getattr__(self, name):
        return lambda body=None, **given: self._call(*self.operations[name], body, given)

    def result(self, job):
        """The job's result, once it is done."""
        while job["status"] in ("queued", "running"):
            time.sleep(0.2)
            job = self.get_job(job=job["id"])
        assert job["status"] == "done", job["error"]
        return job["result"]

    def _call(self, method, path, operation, body, given):
        declared = {each["name"]: each for each in operation.get("parameters", ())}
        for name, value in given.items():
            self._validate(value, declared[name]["schema"])
        query = {name: value for name, value in given.items() if declared[name]["in"] == "query"}
        response = self._http.request(
            method, path.format(**given), params=query, **self._sent(operation, body)
        )
        assert str(response.status_code) in operation["responses"], response.text
        content = operation["responses"][str(response.status_code)].get("content", {})
        if not content.get(_JSON, {}).get("schema"):
            return response.content
        self._validate(response.json(), content[_JSON]["schema"])
        return response.json()

    def _sent(self, operation, body):
        content = operation.get("requestBody", {}).get("content", {})
        if _JSON in content:
            self._validate(body, content[_JSON]["schema"])
            return {"json": body}
        if _FORM not in content:
            return {}
        fields = self.api["components"]["schemas"][content[_FORM]["schema"]["$ref"].split("/")[-1]][
            "properties"
        ]
        binary = {name for name in body if fields[name].get("items", {}).get("format") == "binary"}
        return {
            "files": [(name, file) for name in binary for file in body[name]],
            "data": {name: value for name, value in body.items() if name not in binary},
        }

    def _validate(self, value, schema):
        Draft202012Validator({**schema, "components": self.api["components"]}).validate(value)
