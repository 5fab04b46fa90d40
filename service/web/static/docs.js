// With no `validatorUrl`, Swagger UI would send the spec's address to its makers' site.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#reference", deepLinking: true, validatorUrl: null });
